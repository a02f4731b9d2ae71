"""Works out each unit's flags from a schedule, with the reasons (Appendix N)."""
