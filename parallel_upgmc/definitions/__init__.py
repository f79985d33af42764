"""What the methods and metrics mean. Importing them loads no compiler."""
