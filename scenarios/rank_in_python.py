"""Rank three buses from a script, and look at the winner in pandapower."""

import gridsim

study = gridsim.rank_sites("ieee30", pv_mw=44, periods="seasons_periods", buses=[5, 7, 30])
print(study.sites[["rank", "bus", "saving", "loss_mwh"]])

net = study.to_pandapower(bus=study.sites["bus"][0])
print(net.res_sgen)
