"""`local`: no coordinator and no common clock."""
