from .asap.as_wham import read_as_wham as read_as_wham
from .cells.year_by_age import read_year_by_age as read_year_by_age
from .detect import read as read
from .hand_in.files import write_hand_in as write_hand_in
from .lowestoft.writer import write_lowestoft as write_lowestoft
from .stored.advice_record import read_earlier as read_earlier
from .stored.long_table.writer import write_table as write_table
from .stored.model_writer import write_model as write_model
