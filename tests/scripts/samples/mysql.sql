set names utf8mb4;
create table note (
  id int auto_increment primary key, body text, data longblob, flags bit(9), place geometry, doc json, at timestamp(6) null,
  latin varchar(9) character set latin1, size int as (length(body)) virtual
) character set utf8mb4 comment 'it''s; \\';
create table `odd; ``name` (`a -- 'b` varbinary(9), hidden int invisible default 3, note int, foreign key (note) references note (id)) character set utf8mb4;
create table audit (body text) character set utf8mb4;
create table plain (n int) engine MyISAM;
insert into plain values (1);

delimiter $$
create trigger remembering after insert on note for each row begin
  -- It's a comment; with a "quote
  insert into audit values (concat(new.body, ';é'));
end$$
create procedure add_note(words text) begin
  declare exit handler for sqlexception rollback;
  start transaction; # so's this
  insert into note (body) values (words), ('$$ \\');
  commit;
end$$
set sql_mode = 'NO_BACKSLASH_ESCAPES,ANSI_QUOTES'$$
create procedure "slash\"() begin select '\'; select 2; end$$
set sql_mode = default$$
set names latin1$$
create procedure in_latin1() begin select 'é'; end$$
set names utf8mb3$$
create view short as select id, 'é;' as tail from note$$
set names utf8mb4$$
delimiter ;

insert into note (body, data, flags, place, doc, at, latin) values
  ('it''s; "so" \\ é 😀\r\n-- no /* comment */\tGO\nDELIMITER //\n\\! ls ? :name \0\Z', x'00ff275c80c30a0d1a22255f5c25', b'110000000', point(1.5, 2), '{"a": "é\\n"}', '2020-01-01 00:00:00.123456', 'é'),
  ('', repeat(x'eda080f4908080c0af5c27f09f9880', 200), null, st_buffer(point(0, 0), 1), null, null, null),
  (null, x'c3a9', b'0', null, 'null', null, '');
insert into `odd; ``name` values (x'e9', 1);
