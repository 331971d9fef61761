"""The states of any number of bodies at any time, whatever computed them."""
