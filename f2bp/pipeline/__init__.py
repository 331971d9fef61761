"""The jobs behind the commands: prep, integrate, post and sweep."""
