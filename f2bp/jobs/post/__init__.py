"""The post command: metrics, tables, plots and animations of stored integrations."""
