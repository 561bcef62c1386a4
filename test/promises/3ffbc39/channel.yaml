/**:
  ros__parameters:
    version: 1
    channel.model: exponential
    channel.d0: 85.04
    channel.exponent: 1.403
