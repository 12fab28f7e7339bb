from compartments.model import Model
from compartments.files.models import load, models, from_toml
from compartments.errors import *
