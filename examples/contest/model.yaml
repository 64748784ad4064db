# A Tullock contest: the chance of the prize rises with the bid, to an unknown power r.
# Simulated with prize = 100 and r = 0.7.
columns: {round: contest, player: bidder}
by: all
decisions: [{name: bid, min: 0.001}]
parameters: [prize, r]
utility: prize * bid^r / sum(bid^r) - cost * bid
instruments: [1, cost, others_mean(cost), cost^2]
