# The log of price changes, with a round at each change. Each brand is drawn to its previous price,
# moved by how the others have just moved.
columns: {player: brand, time: timestamp}
events: dynamic
decisions:
  - {name: petrol, min: 0}
parameters:
  - {name: follow, min: 0, max: 0.95}
  - drift
utility: >
  petrol * (lag(petrol) + follow * others_mean(petrol - lag(petrol)) + drift) - petrol^2 / 2
noise: {iterations: 2}
