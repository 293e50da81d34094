"""Results as plain data, CSV and JSON, and files that are written whole or not at all."""

import json
import math
import os
import secrets
import stat
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.errors import InputError

JSON_FORMAT_VERSION = 1
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

Destination = str | os.PathLike[str] | None


def plain(value: Any) -> Any:
    """Built-in types only. A frame becomes a list of rows."""
    if isinstance(value, pd.DataFrame):
        columns = [plain(value[name]) for name in value.columns]
        return [
            dict(zip(map(str, value.columns), row, strict=True))
            for row in zip(*columns, strict=True)
        ]
    if isinstance(value, np.ndarray | pd.Series | pd.Index | np.generic):
        items = value.tolist()
        return (
            items if isinstance(value.dtype, np.dtype) and value.dtype != object else plain(items)
        )
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if value is pd.NA:
        return math.nan
    # A Sigma is a float, and a Note a str.
    return next((kind(value) for kind in (float, str) if isinstance(value, kind)), value)


def _json_value(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    if isinstance(value, dict):
        return {key: _json_value(item) for key, item in value.items()}
    return [_json_value(item) for item in value] if isinstance(value, list) else value


def json_text(fields: dict[str, Any]) -> str:
    """Strict JSON: NaN is null, and infinities are "Inf" and "-Inf", which jsonlite reads."""
    content = {"format_version": JSON_FORMAT_VERSION, **_json_value(fields)}
    return json.dumps(content, allow_nan=False, ensure_ascii=False)


def _as_text(cell: Any) -> Any:
    """Spreadsheets show a cell that starts with an apostrophe as text, and never run it."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS)
    return "'" + cell if risky else cell


def csv_text(table: pd.DataFrame) -> str:
    """The table at full precision."""
    safe = table.rename(columns=_as_text)
    for name in safe.columns:
        if safe[name].dtype.kind not in "biuf":
            safe[name] = safe[name].map(_as_text)
    return str(safe.to_csv(index=False, lineterminator="\n", na_rep="NA"))


def write_whole(path: str | os.PathLike[str], write: Callable[[Path], object]) -> None:
    """Write beside ``path`` and then rename, so that a failure leaves an existing file alone."""
    target = Path(path).expanduser()
    try:
        if target.exists() and not target.is_file():
            write(target)
            return
        target = target.resolve()
        # Not in a private temporary folder: on Windows the file would keep that folder's rights.
        draft = target.with_name(f".pycovtest{secrets.token_hex(8)}{target.suffix}")
        mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else None
        draft.touch(0o666 if mode is None else 0o600, exist_ok=False)
        try:
            write(draft)
            if mode is not None:
                draft.chmod(mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {os.fspath(path)}: {error.strerror}. Choose a file in a folder that "
            "exists and is writable."
        ) from error


def deliver(text: str, path: Destination) -> str:
    """Return the text, having written it as UTF-8 if there is a path."""
    text = text if text.endswith("\n") else text + "\n"
    if hasattr(path, "write"):
        path.write(text)  # type: ignore[union-attr]
    elif path is not None:
        write_whole(path, lambda draft: draft.write_text(text, encoding="utf-8"))
    return text
