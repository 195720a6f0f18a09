"""Results as plots and tables, for the site, reports and notebooks."""
