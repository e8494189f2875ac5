# Invented invoices of four fields, as three invented readers read them. data/make_invoices.py made the table.
data: {train: data/invoices.csv, id: id, label: "{field}_truth", test_size: 0.4}
fields:
  vendor: {classes: open, match: text, known: data/vendors.txt}
  date: {classes: open, match: date}
  total: {classes: open, match: number, costs: {error: 30}}
  signed: {}
experts:
  ocr: {column: "{field}_ocr", confidence: "{field}_ocr_conf"}
  layout: {column: "{field}_layout"}
  chat: {column: "{field}_chat"}
combiner: auto
costs: {document: 2, reject: 0.5, error: 20}
