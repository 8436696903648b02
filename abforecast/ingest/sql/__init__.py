"""The engine, quoting, the reduction and the warehouses' dialects."""
