"""The verifier of a screen, by a photodiode on the frame code's patch.

`reading` finds the `refreshes`, learns the `panel`, and has `search` say which frame each refresh showed: all without a
word from the software. `judge` holds that against the trials.
"""
