"""Text as people save it, the values in it, and CSV and JSON as f2bp writes them."""
