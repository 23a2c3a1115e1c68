"""Every setting of the service. Each is read from the variable POLYVOL_<NAME>."""

import json
import re
from ipaddress import ip_address, ip_network
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, IPvAnyNetwork, NonNegativeInt, PositiveInt, SecretStr
from pydantic_core import PydanticUseDefault
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from polyvol_service.schemas import MOST_CONTRACTS

MEBIBYTE = 2**20
ROOT_PATH = r"(/[A-Za-z0-9_~-][A-Za-z0-9_.~-]*)*"  # it is written into /docs and into redirects as it stands
_LOOPBACK = [ip_network("127.0.0.0/8"), ip_network("::1")]


def _split(value: Any) -> Any:
    """Read a list from a variable: separated by commas, or as a JSON array."""
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith("["):
        return json.loads(value)
    return [part.strip() for part in value.split(",") if part.strip()]


def _keys(value: Any) -> Any:
    """A variable that was meant to hold keys must not leave the service open."""
    keys = _split(value)
    if isinstance(value, str) and not (keys and all(str(key).strip() for key in keys)):
        raise ValueError("is set, but holds no key. Unset it to run the service without keys")
    return keys


def _unless_service_link(value: Any) -> Any:
    """Kubernetes and Docker set POLYVOL_PORT=tcp://ADDRESS:PORT beside a service named polyvol. That is no setting."""
    if isinstance(value, str) and re.match(r"(tcp|udp|sctp)://", value):
        raise PydanticUseDefault
    return value


def _root_path(value: str) -> str:
    path = f"/{value.strip('/')}".rstrip("/")
    if not re.fullmatch(ROOT_PATH, path):
        raise ValueError("must be a plain path, such as /pricing")
    return path


Seconds = Annotated[float, Field(gt=0, le=86_400)]
ApiKey = Annotated[SecretStr, Field(min_length=1)]


class Settings(BaseSettings):
    """docs/reference/deployment.md says what each setting does."""

    # A faulty value is left out of the error, because it may be a key.
    model_config = SettingsConfigDict(env_prefix="POLYVOL_", env_ignore_empty=True, hide_input_in_errors=True)

    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65_535), BeforeValidator(_unless_service_link)] = 8000
    workers: PositiveInt = 1
    root_path: Annotated[str, BeforeValidator(_root_path)] = ""
    trusted_proxies: Annotated[list[IPvAnyNetwork], NoDecode, BeforeValidator(_split)] = _LOOPBACK
    api_keys: Annotated[list[ApiKey], NoDecode, BeforeValidator(_keys)] = []
    cors_origins: Annotated[list[str], NoDecode, BeforeValidator(_split)] = []
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"
    cache_bytes: NonNegativeInt = 256 * MEBIBYTE

    max_body_bytes: PositiveInt = 16 * MEBIBYTE
    max_nesting: PositiveInt = 16
    max_contracts: Annotated[int, Field(gt=0, le=MOST_CONTRACTS)] = 30_000
    max_strikes: PositiveInt = 200_000
    max_fixings: PositiveInt = 5_000
    max_order: PositiveInt = 100
    max_components: PositiveInt = 200
    max_quotes: PositiveInt = 100_000
    max_expiries: PositiveInt = 500
    max_unpacked_bytes: PositiveInt = 64 * MEBIBYTE
    max_work: PositiveInt = 3_000_000
    max_positions: PositiveInt = 100_000
    max_underlyings: PositiveInt = 1_000
    max_scenarios: PositiveInt = 2_000
    max_risk_work: PositiveInt = 750_000_000

    quick_threads: PositiveInt = 4
    quick_queue: NonNegativeInt = 512
    quick_seconds: Seconds = 1.0
    heavy_threads: PositiveInt = 1
    heavy_queue: NonNegativeInt = 16
    calibration_processes: PositiveInt = 2
    calibration_queue: NonNegativeInt = 8
    compile_processes: NonNegativeInt | None = None
    preload_calibration: bool = True
    background_nice: Annotated[int, Field(ge=0, le=19)] = 10
    deadline_seconds: Seconds = 60.0
    warm_up_wait_seconds: Seconds = 600.0
    shutdown_seconds: Seconds = 75.0

    def is_open_to_network(self) -> bool:
        """Whether it listens beyond loopback, and asks for no key."""
        try:
            is_loopback = ip_address(self.host).is_loopback
        except ValueError:
            is_loopback = self.host.lower() == "localhost"
        return not (is_loopback or self.api_keys)
