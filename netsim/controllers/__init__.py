"""The built-in controllers: a file or a folder each."""
