"""What a model is: expressions, forcings, validation, file readers and the catalogue."""

from compartments.moved import keep_address

keep_address("compartments.files", {})
keep_address(
    "compartments.files.models", {"compartments.loading": "from_toml load", "compartments.catalogue": "models"}
)
keep_address("compartments.files.results", {"compartments.storage.results": "load_result save_result"})
keep_address("compartments.stratify", {"compartments.groups.stratify": "stratify"})
