"""An exposure table: the forms in which the exposure is modelled, the fits of those models, and their estimates."""
