"""Our figures against SEMO's, stage by stage."""
