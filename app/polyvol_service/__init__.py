"""The REST service, command line and client of polyvol."""

__version__ = "0.3.0"
