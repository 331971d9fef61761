"""The plots of each kind of observation. They import matplotlib, so import them late."""
