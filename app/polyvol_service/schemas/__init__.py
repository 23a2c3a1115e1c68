"""The documents of the API. Each request schema builds the library object of the same name."""
