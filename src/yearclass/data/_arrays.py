from yearclass.data.arrays import flag as flag
