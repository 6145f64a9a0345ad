"""Model files."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from hmmkit.formats import container
from hmmkit.frontend.settings import FrontEnd
from hmmkit.models.densities.base import Densities
from hmmkit.models.densities.gaussian import GaussianMixtures
from hmmkit.models.model import Model
from hmmkit.models.rules import UpdateRules
from hmmkit.models.units import Unit, Units
from hmmkit.system.errors import HmmkitError
from hmmkit.trellis.graph import Graph

FAMILIES: dict[str, type[Densities]] = {family.family: family for family in (GaussianMixtures,)}
_ARC_FIELDS = ("sources", "targets", "weights", "labels", "fixed")


def save_model(path: str | Path, model: Model) -> None:
    container.save(path, "model", _stored_model(model))


def load_model(path: str | Path) -> Model:
    return container.load(path, "model", lambda stored: _model_from(stored.content))


def _stored_model(model: Model) -> dict[str, Any]:
    return {
        "kind": model.kind,
        "front_end": model.front_end.to_mapping(),
        "rules": model.rules.to_mapping(),
        "densities": _stored_densities(model.densities),
        "units": [{"name": unit.name} for unit in model.units],
        "graphs": _stored_graphs([*(unit.graph for unit in model.units), model.before, model.after]),
        "lexicon": list(model.lexicon.items()),
    }


def _model_from(content: dict[str, Any]) -> Model:
    *graphs, before, after = _graphs_from(content["graphs"])
    model = Model(
        kind=str(content["kind"]),
        front_end=FrontEnd.from_mapping(content["front_end"]),
        densities=_densities_from(content["densities"]),
        units=Units(tuple(Unit(graph=graph, **unit) for unit, graph in zip(content["units"], graphs, strict=True))),
        lexicon={str(word): tuple(map(tuple, spellings)) for word, spellings in content["lexicon"]},
        before=before,
        after=after,
        rules=UpdateRules.from_mapping(content["rules"]),
    )
    model.check()
    return model


def _stored_graphs(graphs: list[Graph]) -> dict[str, Any]:
    arrays = {name: np.concatenate([getattr(graph, name) for graph in graphs]) for name in _ARC_FIELDS}
    return {"states": [graph.states for graph in graphs], "arcs": [len(graph) for graph in graphs], **arrays}


def _graphs_from(stored: dict[str, Any]) -> list[Graph]:
    fields = (np.split(stored[name], np.cumsum(stored["arcs"])[:-1]) for name in _ARC_FIELDS)
    return [Graph.from_arrays(*graph) for graph in zip(stored["states"], *fields, strict=True)]


def _stored_densities(densities: Densities) -> dict[str, Any]:
    return {"family": densities.family, **{f.name: getattr(densities, f.name) for f in dataclasses.fields(densities)}}


def _densities_from(stored: dict[str, Any]) -> Densities:
    family = stored.pop("family")
    if family not in FAMILIES:
        raise HmmkitError(f"holds densities of the family '{family}', which this hmmkit lacks; upgrade hmmkit")
    return FAMILIES[family](**stored)
