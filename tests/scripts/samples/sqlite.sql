create table child (parent references note on delete cascade, [a; 'b] text);
create table note (id integer primary key autoincrement, body text, data blob, x real);
create table "odd; ""name" (`begin` text default 'it''s;', "end" -- a comment; with a '
);
create table audit (body text);
create index by_body on note (body) where body <> ';';
create trigger remembering after insert on note begin
  -- It's a comment;
  insert into audit values (case when new.body is null then 'end;' else new.body end);
  select 1;
end;
create view short as select id, 'é;' as tail from note;
create virtual table words using fts5(body);

insert into note (body, data, x) values
  ('it''s; "so" \ é 😀' || char(13, 10) || '.shell ls' || char(10, 9, 1) || '-- no /* comment */ ? :name \n', x'00ff275c80', 0.1),
  ('', x'', 1e-300),
  (null, null, 9007199254740993);
insert into child values (1, 'x');
insert into words values ('hello world');
