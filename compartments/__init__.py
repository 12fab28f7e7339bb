"""What a model is: expressions, forcings, validation, file readers and the catalogue."""

from compartments.moved import keep_addresses

keep_addresses(
    {
        "compartments.files": {},
        "compartments.files.models": {"compartments.storage.models": "from_toml load models"},
        "compartments.files.results": {"compartments.storage.results": "load_result save_result"},
    }
)
