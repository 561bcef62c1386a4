/**:
  ros__parameters:
    version: 1
    channel.model: exponential
    channel.exponent: 2.077
    channel.d0: 30.43
