"""A screen as a device.

device ──link──► loop ──► window        in a process of its own
   └───► io                             a Pico or a DAQ, for the photodiode, the marker lines and buttons
"""
