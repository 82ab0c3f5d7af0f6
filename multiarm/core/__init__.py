"""The abstract classes, the registry that names them, and the file format."""
