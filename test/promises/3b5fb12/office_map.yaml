# An office of 64 x 38 m round a yard, drawn for this package, in map_server's format.
image: office_map.png
mode: trinary
resolution: 0.1
origin: [0.0, 0.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
