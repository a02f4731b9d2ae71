"""An open study model in the 2017 paper's three stages. Only `model` and `network` need the `study` extra."""
