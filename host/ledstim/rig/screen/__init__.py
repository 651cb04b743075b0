"""A screen in a rig. Nothing here touches a display.

`picture` numbers each pixel by what it belongs to, once. A frame is then only a palette, which `drive` makes of the
timeline: so the graphics card, the simulator and `ledstim check` all show the same thing.
"""
