"""The methods' accuracy on public recordings. Each `rows_*.py` defines `rows(data)`."""
