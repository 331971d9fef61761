"""What is derived from logged states: tables, metrics, plots and animation."""
