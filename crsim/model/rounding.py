from crsim.model.doubts import rounding_doubts as rounding_doubts  # FORWARD
from crsim.model.doubts import warn_of_doubts
from crsim.model.values import meant as meant

warn_of_rounding = warn_of_doubts
