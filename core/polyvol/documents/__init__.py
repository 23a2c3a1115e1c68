"""The API's own JSON, to and from the library's objects. The service, the client and the command use it too."""

from polyvol.documents.files import from_json, load, save, to_json

__all__ = ["from_json", "load", "save", "to_json"]
