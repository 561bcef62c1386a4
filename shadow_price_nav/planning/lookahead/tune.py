import os
from types import SimpleNamespace
T = SimpleNamespace(stop=3.0, forget=20.0, far=20, eps=0.01, slack=1.0, slack2=0.05, pace=0.15, patience=30.0,
  lindy=0.7, wait=8.0, halt=0.08, stay=25.0, home=0.3, beyond=0.6, fade=1.5,
  stages=36, stride=3.0, discount=0.97, travel=0.003, risk=2.0, sigma=0.4, slope=0.7, own=1.5, free=1.0, near=24, mid=8, farf=5,
  crowd=1.0, loyal=0.01, work=2.4e8, every=1.0, stall=0.6, hold=2.5, barred=2, mid2=1, handicap=4.0, hstages=6, jitter=0.0, onlyown=1, tries=4, guard=0.3, rest=15.0, switch=0.01, nrel=[0], tguard=0, ownopen=0.0)
for w in os.environ.get("T", "").split():
    k, v = w.split("="); assert hasattr(T, k), k; setattr(T, k, type(getattr(T, k))(v))
