"""Any file as rows of typed values: containers, cells and headings."""
