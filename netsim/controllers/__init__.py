"""The built-in controllers: a file or a folder each, with its own settings, and one registry."""
