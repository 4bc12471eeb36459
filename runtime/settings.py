"""YAML files read into typed settings, with every mistake reported in one message."""

import difflib
import os
import re
from collections.abc import Iterator, Sequence
from importlib.resources import as_file
from importlib.resources.abc import Traversable
from typing import Annotated, Any, TypeVar, get_args

import yaml
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, ValidationInfo
from upath import UPath

from runtime.errors import InputError
from runtime.storage import CATALOGUE, locate


class Settings(BaseModel):
    """The base of every settings class, which is frozen and refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


def resolve_path(value: str, info: ValidationInfo) -> str:
    """Make a configured path absolute, starting a relative one at the folder of the file that names it."""
    if value.startswith(CATALOGUE):
        return value
    if "://" in value:
        return str(locate(value))
    value = os.path.expanduser(value)
    folder = (info.context or {}).get("folder", locate("."))
    return str(locate(value if os.path.isabs(value) else folder / value))


ConfigPath = Annotated[str, Field(min_length=1), AfterValidator(resolve_path)]
"""A path or URI. A relative path starts at the file that names it."""

Model = TypeVar("Model", bound=Settings)

_BARE_PATTERN = re.compile(rb"([\[,]\s*)([A-Za-z][\w-]*/[\w.*?]*(?:\[!?[\w-]+\][\w.*?]*)+)(?=\s*[,\]])")


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        # YAML lets the last of two equal keys win, which would hide the first setting.
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f'"{key.value}" is set twice', problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# Dates stay text until pydantic reads them, so that 2023-02-30 is reported with its key.
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda loader, node: node.value)


def load_settings(model: type[Model], path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Model:
    """Read a YAML file, apply `key.path=value` overrides, and validate the result."""
    file = locate(path)
    tree = _read_yaml(file)
    for override in overrides:
        _apply(tree, override)
    try:
        return model.model_validate(tree, context={"folder": file.parent})
    except ValidationError as error:
        problems = "\n".join(f"  {problem}" for problem in _explain(model, error))
        raise InputError(f"{file}:\n{problems}") from None


def load_packaged(model: type[Model], resource: Traversable) -> Model:
    """Read and validate a YAML file that ships with Claimsmith, which under --py-files is inside a zip."""
    with as_file(resource) as path:
        return load_settings(model, path)


def _parse(text: bytes) -> Any:
    """Parse YAML, and also a list such as `[ICD10/E1[0-3]*]`, whose inner brackets YAML itself would want quoted."""
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError:
        return yaml.load(_BARE_PATTERN.sub(rb'\1"\2"', text), _Loader)


def _read_yaml(file: UPath) -> dict[str, Any]:
    if not file.is_file():
        raise InputError(f"{file}: no such file. Give the path of a YAML file (docs/config.md).")
    try:
        tree = _parse(file.read_bytes())
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{file}, line {line}: not valid YAML: {error.problem}.") from None
    except yaml.YAMLError:
        raise InputError(f"{file}: not YAML text. Save it as UTF-8.") from None
    if not isinstance(tree, dict | None):
        raise InputError(f"{file}: expected `key: value` lines, got a {type(tree).__name__}.")
    return tree or {}


def _apply(tree: dict[str, Any], override: str) -> None:
    key, equals, text = override.partition("=")
    if not equals or not key.strip():
        raise InputError(f'--set "{override}": expected key=value, such as train.renewal_date=2022-09-01.')
    try:
        value = _parse(text.encode())
    except yaml.YAMLError:
        raise InputError(f'--set "{override}": the value is not valid YAML.') from None
    parts = key.strip().split(".")
    if parts[0] == "spark" and len(parts) > 1:
        # Spark's own names hold dots: both spark.driver.memory and spark.spark.driver.memory name one.
        parts = ["spark", "spark." + ".".join(parts[1:]).removeprefix("spark.")]
    for part in parts[:-1]:
        if tree.get(part) is None:
            tree[part] = {}
        tree = tree[part]
        if not isinstance(tree, dict):
            raise InputError(f'--set "{override}": "{part}" is a value, not a section.')
    tree[parts[-1]] = value


def _explain(model: type[BaseModel], error: ValidationError) -> Iterator[str]:
    for problem in error.errors():
        key = ".".join(map(str, problem["loc"]))
        if problem["type"] == "extra_forbidden":
            known = _keys_beside(model, problem["loc"])
            close = difflib.get_close_matches(str(problem["loc"][-1]), known, 1)
            hint = f'Did you mean "{close[0]}"?' if close else f"Known keys: {', '.join(known)}."
            yield f"{key}: unknown key. {hint}"
        elif problem["type"] == "missing":
            yield f"{key}: required, but not set."
        elif problem["type"] == "value_error":
            yield f"{key}: {problem['ctx']['error']}." if key else f"{problem['ctx']['error']}."
        elif problem["type"] == "model_type":
            yield f"{key}: expected a section of `key: value` lines, got {problem['input']!r}."
        else:
            yield f"{key}: {problem['msg']}, got {problem['input']!r}."


def _keys_beside(model: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    for part in location[:-1]:
        field = model.model_fields.get(str(part))
        if field is not None:
            model = next(_models_in(field.annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
