"""How well a fit's measurements determine its free values."""
