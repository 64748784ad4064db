# Two firms set prices under one demand shock, xi. The data is simulated with
# (own, cross, base) = (-1, 0.5, -1) for north and (-1, 0.3, 0.3) for south.
columns: {round: week, player: firm}
decisions:
  - {name: price, min: 0, max: 10}
constants: {nu: 1.5}
parameters:
  - {name: own, max: -0.001}
  - {name: cross}
  - {name: base}
utility: price * (own * price + cross * others_mean(price) + base + nu * xi)
noise: {structure: hc4, iterations: 2}
bootstrap: {scheme: gaussian, replicates: 30}
