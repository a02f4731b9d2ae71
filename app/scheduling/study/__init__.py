"""An open study model in the 2017 paper's three stages. Only `model` needs the `study` extra."""
