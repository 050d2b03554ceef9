const columnsOf = (table, names) => names.split(' ').map((name) => `${table}.${name}`);
export const TRACK = columnsOf(
  'track',
  'id name composer milliseconds bytes unit_price album_id media_type_id genre_id',
);
export const INVOICE = columnsOf(
  'invoice',
  'id invoice_date billing_address billing_city billing_state billing_country billing_postal_code total customer_id',
);
export const LINE = columnsOf('invoice_line', 'id unit_price quantity invoice_id track_id');
export const CUSTOMER = columnsOf(
  'customer',
  'id first_name last_name city state country postal_code company support_rep_id email phone fax address',
);
