from yearclass.io.assembly.surveys import unique_names as unique_names
