# Stores compete within their town. Each store and each year has an effect of its own.
# Simulated with pass_on = 0.6 and rivals = 0.3.
columns: {round: [year, town], time: year, player: store}
by: all
decisions: price
parameters:
  - pass_on
  - rivals
  - {name: store_effect, by: store}
  - {name: year_effect, by: year}
utility: >
  price * (store_effect + year_effect + pass_on * cost + rivals * others_mean(price)) - price^2 / 2
forecast: {test_fraction: 0}
