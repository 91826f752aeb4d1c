SELECT * FROM internal.landfalls ORDER BY time, storm;
