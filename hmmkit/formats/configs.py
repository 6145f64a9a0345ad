"""Finding and reading front-end settings."""

import os
from pathlib import Path

from hmmkit.formats import container
from hmmkit.frontend.settings import FrontEnd
from hmmkit.system.errors import HmmkitError, about, suggestion
from hmmkit.system.yaml_text import read_yaml


def named_configs() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # A wheel has the folder inside the package; a checkout has it alongside.
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def load_front_end(config: str) -> FrontEnd:
    """The settings in a YAML file, in a named config, or in a model, codebook or feature file."""
    if kind := container.kind_of(config):
        return container.load(config, kind, lambda stored: FrontEnd.from_mapping(stored.content["front_end"]))
    named = named_configs()
    if os.path.exists(config) and not os.path.isdir(config):
        path = Path(config)
    elif (name := config.removesuffix(".yaml")) in named:
        path = named[name]
    else:
        raise HmmkitError(f"{config}: is neither a file nor a named config; {suggestion(config, named)}")
    settings = read_yaml(path)
    if "units" in settings:
        from hmmkit.formats.yaml_model import read_yaml_model

        return read_yaml_model(path).front_end
    with about(config):
        return FrontEnd.from_mapping(settings)
