"""A JSON Schema for the TOML files, made from the classes that check them. Editors complete keys from it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from petrisim.adequacy import entries, reading
from petrisim.models.toml_model import KINDS_BY_TABLE
from petrisim.power import plant, sections
from petrisim.power.components import KINDS
from petrisim.power.documents import FORMAT
from petrisim.power.scheduling.sections import Microgrid
from petrisim.water.sections import Tables

Schema = dict[str, Any]

_NUMBER: Schema = {"type": "number"}
_TEXT: Schema = {"type": "string"}
_TOP: dict[str, Schema] = {"format": {"const": FORMAT}, "name": _TEXT, "description": _TEXT}


class _ForToml(GenerateJsonSchema):
    ignored_warning_kinds = {"skipped-choice", "non-serializable-default"}  # noqa: RUF012

    def nullable_schema(self, schema: Any) -> Schema:
        """TOML has no null: a key is left out instead."""
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Schema:
        inner = self.generate_inner(schema["schema"])
        return inner if schema.get("default") is None else super().default_schema(schema)

    def function_plain_schema(self, schema: Any) -> Schema:
        """A key that code of ours reads may hold anything, unless it says what."""
        return super().function_plain_schema(schema) if "json_schema_input_schema" in schema else {}

    def function_before_schema(self, schema: Any) -> Schema:
        """Such a key has a short form too, such as a file's name for the table that holds it."""
        inner = self.generate_inner(schema["schema"])
        # A check of a whole table has no short form.
        whole = schema["schema"]["type"] == "model-fields"
        return inner if whole else {"anyOf": [inner, {"not": {"type": "object"}}]}

    function_wrap_schema = function_before_schema

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


class _Definitions(dict[str, Schema]):
    def of(self, kind: type[BaseModel]) -> Schema:
        """Return a class's schema. Classes of one name in two packages are kept apart by a prefix."""
        prefix = kind.__module__.split(".", 1)[1]
        schema = kind.model_json_schema(
            ref_template=f"#/definitions/{prefix}.{{model}}", schema_generator=_ForToml
        )
        self.update({f"{prefix}.{name}": each for name, each in schema.pop("$defs", {}).items()})
        self[f"{prefix}.{kind.__name__}"] = schema
        return {"$ref": f"#/definitions/{prefix}.{kind.__name__}"}

    def keys_of(self, kind: type[BaseModel]) -> dict[str, Schema]:
        return dict(self[self.of(kind)["$ref"].rpartition("/")[2]]["properties"])


def toml_schema() -> Schema:
    """Return one schema for every kind of file. The tables that a file has say which kind it is."""
    definitions = _Definitions()
    kinds = {
        "Microgrid": definitions.keys_of(Microgrid),
        "Desalination": definitions.keys_of(Tables),
        "System": _system(definitions),
    }
    schema = _table(_TOP | _plant(definitions))
    for name, keys in kinds.items():
        marks = [{"required": [table]} for table, kind in KINDS_BY_TABLE.items() if kind == name]
        schema = {"if": {"anyOf": marks}, "then": _table(_TOP | keys), "else": schema}
    about = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A petrisim model"}
    return about | schema | {"definitions": dict(definitions)}


def _plant(definitions: _Definitions) -> dict[str, Schema]:
    keys = {name: definitions.of(kind) for name, kind in plant.SECTIONS.items()}
    for name, kind in KINDS.items():
        one = definitions.of(kind)
        keys[name] = {"anyOf": [one, _named(one)]}
    # Named loads may share a few keys, which then stand beside them.
    load = definitions.of(sections.Load)
    keys["load"] = {
        "type": "object",
        "properties": definitions.keys_of(sections.Load),
        "additionalProperties": load,
    }
    keys["limits"] = _named({"anyOf": [_NUMBER, definitions.of(sections.Bounds)]})
    keys["case"] = _named({"type": "object"})
    keys["base_case"] = {"type": "object"}
    return keys


def _system(definitions: _Definitions) -> dict[str, Schema]:
    keys = {"system": definitions.of(reading.SystemKeys), "load": definitions.of(reading.LoadKeys)}
    keys |= dict.fromkeys(("units", "lines", "stores", "buses"), definitions.of(reading.TableKeys))
    keys["profiles"] = {"anyOf": [(one := definitions.of(reading.ProfileKeys)), _named(one)]}
    plain = {"text": _TEXT, "flag": {"type": "boolean"}, "number": _NUMBER}
    rules = {
        kind: {key: plain.get(rule.holds, {}) for key, rule in own.items()}
        for kind, own in entries.KEYS.items()
    }
    keys |= {kind: _named(_table(own)) for kind, own in rules.items()}
    keys["category"] = _named(_table({key: each for own in rules.values() for key, each in own.items()}))
    return keys


def _table(keys: Mapping[str, Schema]) -> Schema:
    return {"type": "object", "properties": dict(keys), "additionalProperties": False}


def _named(each: Schema) -> Schema:
    return {"type": "object", "additionalProperties": each}
