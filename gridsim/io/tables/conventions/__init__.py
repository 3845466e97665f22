"""Units tables as others write them. Each module translates one convention to gridsim's columns."""
