"""The flow problem when radios that hear each other take turns.

A link that carries a load l at a capacity c is busy for the share u = l / c of the time. For each
robot, these shares sum to at most 1 over the links on which it sends, receives or hears the sender.

Give each robot's airtime a price p. A link's length is the sum of p over the robots that it keeps
busy, over its capacity. No flow can cost less than the demand does on shortest routes, nor more
than sum(p), so for every p, utility <= sum(p) / (cost of a utility of 1 on shortest routes).
"""
