"""OpenRTB 2.5 and 2.6, as a thin layer over the engine."""
