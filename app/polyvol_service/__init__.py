"""The REST service, command line and client of polyvol."""
