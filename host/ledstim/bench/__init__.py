"""Finding, opening and planning for a rig."""
