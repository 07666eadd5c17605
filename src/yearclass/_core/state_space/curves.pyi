from enum import IntEnum

class Curve(IntEnum):
    EXP = 0
    LOG = 1
    SQUARE = 2
    SOFTPLUS = 3
    LOG_MEAN_ALIVE = 4
