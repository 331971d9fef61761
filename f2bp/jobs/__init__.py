"""The work behind the commands prep, integrate, post and sweep."""
