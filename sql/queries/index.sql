SELECT month, value FROM internal.indices WHERE index_name = $name ORDER BY month;
