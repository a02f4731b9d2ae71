"""Settings, read from FLAGTAG_* environment variables."""

import os
import re
from collections.abc import Iterator
from datetime import time
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from flagtag.formats.tables.text import decode_text
from flagtag.market.errors import InputError, Problem, near_matches, quoted
from flagtag.market.numbers import NotNegative
from flagtag.market.rulebook import Rulebook, builtin_rulebook
from flagtag.market.validation import problems_of

SUB_PATH = r"(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*"
_PREFIX, _URL_FILE = "FLAGTAG_", "FLAGTAG_DATABASE_URL_FILE"
_OF_CLIENTS = {"KEY", "KEY_FILE"}
"""What docs/settlement_copy.py reads."""


def _origins(given: str | tuple[str, ...]) -> tuple[str, ...]:
    """As a browser writes them. A JSON list is taken too."""
    listed = re.findall(r"""[^\s,"]+""", re.sub(r"^\s*\[(.*)\]\s*$", r"\1", given)) if isinstance(given, str) else given
    origins = [re.sub(r"^(http://.*):80$|^(https://.*):443$", r"\1\2", each.lower().rstrip("/")) for each in listed]
    for origin in origins:
        if not re.fullmatch(r"\*|https?://[^/*@?#]+", origin):
            raise ValueError(f"{quoted(origin)} is not an origin like https://grafana.example.com")
    return tuple(origins)


def _sub_path(given: str) -> str:
    if not re.fullmatch(SUB_PATH, path := given.rstrip("/")):
        raise ValueError(f"{quoted(given)} is not a path like /flagtag")
    return path


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "flagtag"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_ignore_empty=True, frozen=True)

    database_url_file: Path | None = None
    database_url: str | None = Field(None, repr=False)
    read_only: bool = False
    data_dir: Path = Field(default_factory=_default_data_dir)
    rulebook: Path | None = None
    open_reads: bool = False
    allowed_origins: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_origins)] = ()
    root_path: Annotated[str, AfterValidator(_sub_path)] = ""
    materiality_percent: NotNegative = Decimal(5)
    max_body_mb: int = Field(100, ge=1)
    worker_timeout_seconds: float = Field(10, ge=1, le=86_400)
    lock_wait_seconds: float = Field(5, ge=1, le=86_400)
    database_timeout_seconds: float = Field(10, ge=2, le=86_400)
    ssii_fixing_time: time = Field(time(19), ge=time(19), le=time(22))
    semo_url: str = "https://reports.sem-o.com"
    semo_timeout_seconds: float = Field(30, gt=0, le=600)
    follow_seconds: float = Field(60, ge=0.1, le=86_400)
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"

    @field_validator("database_url")
    @classmethod
    def _or_from_its_file(cls, url: str | None, earlier: ValidationInfo) -> str | None:
        if not (path := earlier.data.get("database_url_file")):
            return url
        if url:
            raise ValueError(f"is set together with {_URL_FILE}; set one of them")
        try:
            text = decode_text(path.read_bytes()).strip()
        except OSError as error:
            # The path is not quoted, since it may be the URL itself.
            raise ValueError(f"cannot be read from the file that {_URL_FILE} names: {error.strerror}") from None
        if not text:
            raise ValueError(f"is not in the file that {_URL_FILE} names, which is empty")
        return text


def unknown_variables() -> Iterator[str]:
    """Describe each FLAGTAG_ variable that sets nothing. Its value is never shown, since it may be a secret."""
    known = {name.upper() for name in Settings.model_fields} | _OF_CLIENTS
    for variable in sorted(os.environ):
        if variable.upper().startswith(_PREFIX) and (name := variable.upper().removeprefix(_PREFIX)) not in known:
            near = " or ".join(_PREFIX + each for each in near_matches(name, known))
            yield f"{variable} is not a setting, and is ignored" + (f"; did you mean {near}?" if near else "")


def load_settings(data_dir: Path | None = None) -> Settings:
    try:
        return Settings(data_dir=data_dir) if data_dir else Settings()
    except ValidationError as error:
        problems = problems_of(error.errors(), None)
        raise InputError(*(Problem(p.cause, f"FLAGTAG_{(p.field or '').upper()}") for p in problems)) from None


def load_rulebook(path: Path | None) -> Rulebook:
    """The built-in rulebook, with the user's file laid over it if there is one."""
    if path is None:
        return builtin_rulebook()
    try:
        return builtin_rulebook().amended(decode_text(path.read_bytes()))
    except OSError as error:
        raise InputError(Problem(f"cannot read the rulebook: {error.strerror}", place=str(path))) from None
    except InputError as error:
        raise error.at(str(path)) from None
