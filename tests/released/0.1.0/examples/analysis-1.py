from pytest_formation.analysis.cycling import Cycling

cell = Cycling(seconds, volts, amperes)
cell.total().discharge_ah
at_volts, ah_per_volt = cell.cycles()[1].dq_dv(charging=True)  # 10 mV bins, without the constant-voltage hold
