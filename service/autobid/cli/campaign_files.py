"""Reading and writing the YAML and JSON files that `autobid apply` takes."""

import json
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.error import YAMLError

from autobid.schema import limits
from autobid.schema.campaign import CAMPAIGN_ID_PATTERN
from autobid.schema.changes import count_of_values
from autobid.schema.errors import UsageError

SUFFIXES = ".yaml", ".yml", ".json"
FILE_BYTES = 2**26
ANCHORS = "x-"  # a top-level name that starts with this is only there to be referred to


class Written(NamedTuple):
    file: Path
    settings: dict[str, Any]


@dataclass
class Files:
    portfolios: set[str] = field(default_factory=set)
    campaigns: dict[str, Written] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)


class _Constructor(SafeConstructor):
    """Times stay text for the service to read, and so does an id such as 007, which a number would change."""

    def as_written(self, node: Any) -> Any:
        return node.value

    def whole_number(self, node: Any) -> Any:
        return int(node.value) if re.fullmatch(r"[-+]?(0|[1-9](_?[0-9]){0,30})", node.value) else node.value

    def flatten_mapping(self, node: Any) -> Any:
        """The library looks for no repeated name in a mapping that has a merge."""
        names = [name for name, _ in node.value if name.id == "scalar" and not name.tag.endswith(":merge")]
        for name in names:
            name.tag = "tag:yaml.org,2002:str"
        if node.merge is None:  # it is yet to be flattened
            _each_name_once([(name.value, None) for name in names], f"line {node.start_mark.line + 1}: ")
        return super().flatten_mapping(node)


_Constructor.add_constructor("tag:yaml.org,2002:timestamp", _Constructor.as_written)
_Constructor.add_constructor("tag:yaml.org,2002:int", _Constructor.whole_number)


def read(paths: Sequence[Path]) -> Files:
    files = Files()
    for path in dict.fromkeys(file for given in paths for file in _files_at(given)):
        try:
            for document in _documents(path):
                _add(files, path, document)
        except (OSError, ValueError, YAMLError, RecursionError, TypeError) as fault:
            files.faults.append(f"{path}: {_cause(fault)}")
    return files


def write(content: Mapping[str, Any]) -> None:
    yaml = YAML(typ="safe", pure=True)
    yaml.default_flow_style, yaml.width = False, 110
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(content, sys.stdout)


def _files_at(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    visible = [
        one
        for one in path.rglob("*")
        if not any(part.startswith(".") for part in one.relative_to(path).parts)
    ]
    if found := sorted(one for one in visible if one.suffix.lower() in SUFFIXES and not one.is_dir()):
        return found
    raise UsageError(f"{path}: has no file that ends in {', '.join(SUFFIXES)}")


def _documents(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        content = file.read(FILE_BYTES + 1)
    if len(content) > FILE_BYTES:
        raise ValueError(f"is over {FILE_BYTES:,} bytes; split it")
    if path.suffix.lower() == ".json":
        yield json.loads(content, object_pairs_hook=_each_name_once)
        return
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = _Constructor
    try:
        yield from (document for document in yaml.load_all(content) if document is not None)
    except (AssertionError, KeyError) as fault:  # as the library has for a version or a tagged value
        raise ValueError(f"is not valid YAML 1.2: {fault}") from None


def _each_name_once(pairs: list[tuple[str, Any]], where: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, content in pairs:
        if name in found:
            raise ValueError(f"{where}{name}: is given twice in one object")
        found[name] = content
    return found


def _add(files: Files, path: Path, document: Any) -> None:
    for name in _object("the file", document):
        if name not in ("portfolios", "campaigns") and not name.startswith(ANCHORS):
            raise ValueError(f"{name}: unknown field; a file has portfolios and campaigns")
    for name, settings in _object("portfolios", document.get("portfolios")).items():
        _check_id("portfolio", name)
        if _object(f"portfolio {name}", settings):
            raise ValueError(f"portfolio {name}: takes no settings")
        files.portfolios.add(name)
    for name, settings in _object("campaigns", document.get("campaigns")).items():
        _check_id("campaign", name)
        if name in files.campaigns:
            raise ValueError(f"campaign {name}: is also in {files.campaigns[name].file}")
        _check_size(name, settings)
        files.campaigns[name] = Written(path, _object(f"campaign {name}", settings))


def _object(what: str, given: Any) -> dict[str, Any]:
    if given is not None and not isinstance(given, dict):
        raise ValueError(f"{what}: must be a mapping from names")
    return given or {}


def _check_id(noun: str, name: str) -> None:
    if len(name) > limits.CAMPAIGN_ID_CHARS or not re.fullmatch(CAMPAIGN_ID_PATTERN, name):
        raise ValueError(
            f"{noun} {name[:200]!r}: an id is 1 to {limits.CAMPAIGN_ID_CHARS} of A-Z a-z 0-9 . _ : -"
        )


def _check_size(name: str, settings: Any) -> None:
    """A few aliases can stand for billions of values."""
    if count_of_values(settings, most=limits.BODY_VALUES) > limits.BODY_VALUES:
        raise ValueError(f"campaign {name}: has over {limits.BODY_VALUES:,} values")


def _cause(fault: Exception) -> str:
    if isinstance(fault, OSError):
        return str(fault.strerror)
    if mark := getattr(fault, "problem_mark", None):
        return f"line {mark.line + 1}: {str(getattr(fault, 'problem', ''))[:200]}"
    return "is nested too deeply" if isinstance(fault, RecursionError) else " ".join(str(fault).split())
