/**:
  ros__parameters:
    version: 1
    channel.model: wifi
    channel.tx_power: 16.0
    channel.reference_gain: -46.7
    channel.noise: -81.41
    channel.exponent: 2.022
    channel.peak: 35.22
