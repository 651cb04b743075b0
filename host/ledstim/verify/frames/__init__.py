"""The verifier of a screen, by a photodiode on the frame code's patch.

`refreshes` finds when the display refreshed, `reading` which frame it showed each time, and `judge` what that means for
the trials. The first two know nothing of what the software believes.
"""
