# Firms set prices. The data is simulated with base = 1, pass_through = 0.5 and rivals = 0.3.
columns: {round: week, time: week, player: firm}
decisions: price
by: all
parameters: [base, pass_through, rivals]
utility: price * (base + pass_through * cost + rivals * others_mean(price)) - price^2 / 2
bootstrap: {replicates: 30}
