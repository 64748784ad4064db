# Occupants vote on a shared light level. Each trades comfort, a vote near the average,
# against winning points, of which rho are on offer, by voting low. The data is simulated.
columns: {round: round, player: occupant, fixed: at_default}
decisions:
  - {name: vote, min: 0, max: 100}
constants: {rho: 100, c: 0.01}
parameters:
  - {name: winning, min: -0.24}
utility: -winning * rho * c * vote^2 - (mean(vote) - vote)^2
noise: {structure: block, iterations: 2}
bootstrap: {replicates: 2000}
