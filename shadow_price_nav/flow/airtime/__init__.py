"""The flow problem when radios that hear each other take turns.

A link that carries a load l at a capacity c is busy for the share u = l / c of the time. Each robot
has all of the time at most for the links whose sender it is or hears, and for those that end at it.

Give each robot's air a price p. A link's length is then the price of all the air that it takes,
over its capacity. No flow can cost less than the demand does on shortest routes, nor more than
sum(p), so for every p, utility <= sum(p) / (cost of a utility of 1 on shortest routes).
"""
