"""TOML files, checked against a pydantic model."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from types import UnionType
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, Union, get_args, get_origin

from ..errors import InputError, nearest
from .text import read_text

if TYPE_CHECKING:
    from pydantic import BaseModel, ValidationError

Model = TypeVar("Model", bound="BaseModel")
_Place = tuple[str | int, ...]

# What a word processor or a datasheet puts in a line, and what to type instead.
_SYNTAX_HINTS = (
    ("[“”‘’„]", 'use straight quotes (")'),
    ("[−–]", "use a plain minus sign (-)"),
    ("[\u00a0\u202f]", "replace the non-breaking space with a plain one"),
    (r'"[^"]*\\', "put text that holds \\ in single quotes"),
    (r"=\s*[-+]?\d+,\d", "use a decimal point"),
    (r"=\s*(?!true|false)(?:True|False|TRUE|FALSE)\s*$", "write true or false in lower case"),
    (r"=\s*[-+\d.]*\s*[A-Za-zµ]", "put text in quotes"),
)


def read_toml(path: Path | str, model: type[Model], newest_format: int = 1) -> Model:
    """The file as a `model`. Its field names match in any letter case; other keys are refused.

    The file may state its `format` whether or not the model has such a field.
    """
    from pydantic import ValidationError

    data = _parse(path, read_text(path))
    for key in [key for key in data if key.casefold() == "format"]:
        _check_format(path, data[key], newest_format)
        if "format" not in model.model_fields:
            del data[key]
    try:
        data = _with_field_names(data, model, ())
        return model.model_validate(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error, data)}") from None


def _parse(path: Path | str, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]
        hint = next((f"; {fix}" for pattern, fix in _SYNTAX_HINTS if re.search(pattern, line[:500])), "")
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None


def _check_format(path: Path | str, stated: object, newest: int) -> None:
    if type(stated) is not int or stated < 1:
        raise InputError(f"{path}: format: {stated!r} is not a format number; write format = {newest}")
    if stated > newest:
        raise InputError(
            f"{path}: format {stated} is newer than this version reads ({newest}); upgrade pytest-formation"
        )


def _at(place: _Place, message: str) -> str:
    """Items of a list count from 1."""
    key = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place)
    return f"{key[1:]}: {message}" if key else message


def _alternatives(annotation: Any) -> list[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _alternatives(arguments[0])
    if origin in (Union, UnionType):
        return [each for argument in arguments for each in _alternatives(argument)]
    return [annotation]


def _with_field_names(value: Any, annotation: Any, place: _Place) -> Any:
    """`value` with the keys of each model in it spelt as that model's fields."""
    alternatives = _alternatives(annotation)
    models = [each for each in alternatives if hasattr(each, "model_fields")]
    if isinstance(value, dict) and models:
        return _as_fields(value, models, place)
    for each in alternatives:
        origin, arguments = get_origin(each), get_args(each)
        if not isinstance(origin, type) or not arguments:
            continue
        if isinstance(value, dict) and issubclass(origin, Mapping):
            return {key: _with_field_names(item, arguments[1], (*place, key)) for key, item in value.items()}
        if isinstance(value, list) and (len(arguments) == 1 or arguments[1] is ...):
            return [_with_field_names(item, arguments[0], (*place, at)) for at, item in enumerate(value)]
    return value


def _as_fields(table: dict[str, Any], models: list[Any], place: _Place) -> dict[str, Any]:
    fields = {field.alias or name: field for model in models for name, field in model.model_fields.items()}
    names = {name.casefold().replace("-", "_"): name for name in fields}
    renamed: dict[str, Any] = {}
    for key, value in table.items():
        name = key if key in fields else names.get(key.casefold().replace("-", "_"))
        if name in renamed:
            raise InputError(_at(place, f"'{name}' is given twice; keep one"))
        if name is not None:
            renamed[name] = _with_field_names(value, fields[name].annotation, (*place, name))
        elif any(model.model_config.get("extra") == "allow" for model in models):
            renamed[key] = value
        else:
            raise InputError(_at(place, f"unknown key '{key}'; {nearest(key, fields)}"))
    return renamed


def _explain(error: "ValidationError", data: Any) -> str:
    fault = error.errors(include_url=False)[0]
    # pydantic's location also names the arms of unions, which are not in the file.
    place: _Place = ()
    for step in fault["loc"]:
        if step in (range(len(data)) if isinstance(data, list) else data if isinstance(data, dict) else ()):
            place, data = (*place, step), data[step]
    if fault["type"] == "missing":
        last = fault["loc"][-1]
        return _at(place, f"item {last + 1} is missing" if isinstance(last, int) else f"'{last}' is missing")
    if fault["type"] in ("value_error", "assertion_error"):
        return _at(place, fault["msg"].partition(", ")[2])
    wanted = re.sub(r"dictionary( or instance of \w+)?", "table", fault["msg"]).replace("tuple", "list")
    wanted = wanted.removeprefix("Input ").partition(", unable to")[0]
    return _at(place, f"{wanted[0].lower()}{wanted[1:]}, not {fault['input']!r:.60}")
