"""From one start to the nearest optimum. Nothing here knows of other starts."""
