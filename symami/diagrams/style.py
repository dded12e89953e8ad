"""The colours and sizes that Matplotlib and TikZ share. Radii are in the units of the layout."""

INTERACTION_COLOUR = "#1f6fb4"
COUNTERTERM_COLOUR = "#c8372d"
INCHES_PER_UNIT = 0.65
FERMION_WIDTH, INTERACTION_WIDTH, FONT_SIZE = 1.4, 1.1, 9  # in points
VERTEX_RADIUS, COUNTERTERM_RADIUS = 0.045, 0.075
